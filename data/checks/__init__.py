"""Checks across rows and tables. Frames are indexed by row number, and may hold gaps."""
