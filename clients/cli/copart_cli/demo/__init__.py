"""`copart demo`: the whole method on drawn scenes or on a folder, told in three pictures."""
