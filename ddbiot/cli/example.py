"""x"""


def configure(parser):
    pass
