"""What is true now, as alarms, sentences and JSON. Every face shows these."""
