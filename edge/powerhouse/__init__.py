"""The generators, the battery and the load, as the plan and the fuel account both model them."""
