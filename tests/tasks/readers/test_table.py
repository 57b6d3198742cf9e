import pyarrow as pa
import pyarrow.compute as pc
from hypothesis import given
from hypothesis import strategies as st

from nestflow.tasks.readers.table import make_batch

CELLS = st.lists(st.none() | st.text("a1Å \t\r\x1f\x85\xa0\u2003\u3000", max_size=3), max_size=4)


@given(st.lists(CELLS, min_size=1, max_size=3))
def test_cells_lose_the_spaces_that_arrow_trims_in_whichever_chunk(chunks):
    column = pa.chunked_array(chunks, pa.string())
    batch = make_batch({0: column}, range(len(column)))
    assert batch["0"].to_pylist() == pc.utf8_trim_whitespace(column).to_pylist()
