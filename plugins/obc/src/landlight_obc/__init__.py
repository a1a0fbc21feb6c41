"""On-board calibration of cameras by a sunlit panel and photodiodes."""
