"""The workstation's side: pack a model and settings, and collect a stick."""
