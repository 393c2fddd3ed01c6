"""The verdict on an answer, and the bounds that it rests on."""
