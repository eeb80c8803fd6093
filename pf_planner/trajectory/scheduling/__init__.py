"""Fits the robots' paths together in seconds: who waits, goes round or stands aside."""
