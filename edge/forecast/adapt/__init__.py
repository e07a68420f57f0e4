"""Only for methods of release 0.1. What was here is now in `edge.forecast.outside_weather`."""
