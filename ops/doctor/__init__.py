"""The checks of `hazefield doctor`. They migrate nothing, send nothing and leave nothing."""
