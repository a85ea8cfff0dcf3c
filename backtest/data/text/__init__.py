"""Text as people write it: encodings, the words of headings, numbers, and what the reader says back."""
