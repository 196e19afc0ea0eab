"""The Selection, and the density model that counting and sampling share."""
