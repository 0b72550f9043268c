from tests.helpers import write


def other_data(name):
    """A file with the design of the `tiny` fixture, and rows that no file of another name has."""
    rows = ["a,1,f,10", "a,1,m,20", "a,0,f,30", "a,0,m,40", "b,1,f,50", "b,0,m,60", "b,0,f,70"]
    return write(name, "stratum,y,sex,income,id\n" + "".join(f"{row},{name}{at}\n" for at, row in enumerate(rows)))
