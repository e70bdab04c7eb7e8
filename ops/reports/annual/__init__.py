"""The annual report: each module words one part of it, in the project's language."""
