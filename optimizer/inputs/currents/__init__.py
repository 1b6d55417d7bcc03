"""A meter's file to a recording of current."""
