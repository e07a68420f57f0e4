"""The round trip by USB stick; docs/engineer/usb.md gives the formats."""
