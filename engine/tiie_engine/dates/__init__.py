"""Calendars and schedules. Inside the engine a date is a count of days from 1970-01-01."""
