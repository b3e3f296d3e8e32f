"""The methods that predict climate from counts, behind one protocol. `registry` lists them."""
