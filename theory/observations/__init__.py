"""What a table of observations says, whether it came from a file or a data frame."""
