"""The figures of the manual. Each module but `common` draws some, in its function ``draw``."""
