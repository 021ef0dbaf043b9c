"""How the algorithms are listed and explained in the toolbox."""
