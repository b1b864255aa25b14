"""Stopping a search at an exact point, whatever the speed of the machine."""

from stocknorm.inventory.searching import Deadline


class Patience(Deadline):
    """A deadline that passes once it has been asked so many times."""

    def __init__(self, checks):
        super().__init__(seconds=1)
        self.checks = checks

    def passed(self):
        self.checks -= 1
        return self.checks < 0
