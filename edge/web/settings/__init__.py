"""The set-up and the Settings page: the same forms, under two addresses."""
