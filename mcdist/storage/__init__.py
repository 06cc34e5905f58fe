"""The stored formats. This is the only code that knows Zarr."""
