"""The recipe for the dust tables that ship with jjcat."""
