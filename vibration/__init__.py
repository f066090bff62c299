"""Signal processing with plain values in and out. It knows no coupling, file or clock."""
