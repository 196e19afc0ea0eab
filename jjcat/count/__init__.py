"""Expected numbers of stars: integrated where that is known to be right, and drawn elsewhere."""
