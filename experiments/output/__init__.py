"""What a run leaves behind: the folder, its manifest and its pages."""
