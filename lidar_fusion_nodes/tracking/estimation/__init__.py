"""The Kalman filters, their motion model, and their steps for a table of tracks."""
