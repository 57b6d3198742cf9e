"""R objects in R's text serialisation, for the classes that rdata can't write."""

_INTEGER, _DOUBLE, _STRING, _LIST = 13, 14, 16, 19


def vector(values, classes=(), **attributes):
    """Return a vector of ints, floats, texts or other vectors. None is NA."""
    attributes = {"class": list(classes), **attributes} if classes else attributes
    known = next(value for value in values if value is not None)
    kind = {int: _INTEGER, float: _DOUBLE, str: _STRING, list: _LIST}[type(known)]
    tokens = [kind | 256 * bool(classes) | 512 * bool(attributes), len(values)]
    for value in values:
        if kind == _STRING:
            tokens += _text(value)
        else:
            tokens += value if kind == _LIST else ["NA" if value is None else repr(value)]
    for name, value in attributes.items():
        tokens += [1026, 1, *_text(name), *(value if type(value) is tuple else vector(value))]
    return tokens + [254] * bool(attributes)


def rds(*columns):
    """Return the file of a data frame with these pairs of a name and a vector."""
    names, vectors = map(list, zip(*columns, strict=True))
    frame = vector(vectors, ["data.frame"], names=names, **{"row.names": [None, -vectors[0][1]]})
    return "".join(f"{token}\n" for token in ["A", 2, 262914, 131840, *frame])


def _text(text):
    return [9, -1] if text is None else [262153, len(text), text]
