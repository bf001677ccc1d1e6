"""Small pieces that every app uses: the command base, logging and page helpers."""
