"""OME-TIFF: its XML, and the data sets of many files that it can describe."""
