"""What a run leaves behind: the folder, its figures and its report."""
