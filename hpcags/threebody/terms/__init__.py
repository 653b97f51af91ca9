"""The terms of the Faddeev operator."""
