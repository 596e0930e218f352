"""From people's CSV sheets to events. What is ambiguous is refused, never guessed at."""
