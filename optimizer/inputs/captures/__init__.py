"""The binary files of sniffers, as tables with a row for each frame."""
