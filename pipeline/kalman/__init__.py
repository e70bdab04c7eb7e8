"""One Kalman filter for every model kind."""
