"""The work of each command that writes a folder, under that command's name."""
