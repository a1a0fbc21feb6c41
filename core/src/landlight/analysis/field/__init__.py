"""Tables of field measurements, and their pairing in time with retrievals."""
