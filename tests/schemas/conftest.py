import pytest

from ecoplug_schemas import InputError, SeriesTable, Source

SERIES = SeriesTable("observations", "Counts.")


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as counts.csv and read it."""

    def read(data, table=SERIES, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return table.read(Source(path, **options))

    return read


@pytest.fixture
def refusal(read):
    """The message with which the data are refused."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        assert all("counts.csv" in fault for fault in caught.value.faults)
        return str(caught.value)

    return refusal


@pytest.fixture
def warning(read):
    """The one warning with which the data are read."""

    def warning(*arguments, **options):
        (sentence,) = read(*arguments, **options).warnings
        assert sentence.startswith("counts.csv")
        return sentence

    return warning
