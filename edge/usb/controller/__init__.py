"""The controller's side: take a package, and sign what goes onto the stick."""
