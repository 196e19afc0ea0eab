"""The Selection: which stars an observer gets."""
