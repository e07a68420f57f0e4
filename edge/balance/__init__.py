"""Checks that the devices agree with each other, to catch a wrong map on site."""
