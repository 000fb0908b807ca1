"""The map of a result: its projection, outlines, regions and layers."""
