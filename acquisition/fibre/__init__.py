"""Distributed acoustic sensing: each chosen channel of a fibre is a station with one component."""
