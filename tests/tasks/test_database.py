"""Arrow tables lent to DuckDB."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nestflow.tasks.database import connect, registered, transaction


def test_a_transaction_does_not_keep_the_batches_that_it_has_read():
    before = pa.total_allocated_bytes()
    with connect() as connection, transaction(connection):
        for start in range(10):
            batch = pa.table({"i": pc.add(pa.array(np.arange(100_000)), start)})
            with registered(connection, batch=batch):
                query = "select min(i), count(*) from batch join batch as again using (i)"
                assert connection.execute(query).fetchall() == [(start, 100_000)]
        assert pa.total_allocated_bytes() - before < 3 * batch.nbytes
