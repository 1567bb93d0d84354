"""Many maps from one reading of a survey: of several columns, and of each date or group."""
