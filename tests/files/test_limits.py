"""A small file that unpacks past a limit is refused, in a process that could not hold it."""

import gzip
import io
import subprocess
import sys
import zipfile

from data_forms import CLEAN, assert_same_rows, save
from file_writers import xlsx

from farshape.files.formats import read_data
from farshape.files.text import MAX_BYTES

CAP = 400_000_000  # bytes of data, which is less than the limit
SHEET = "xl/worksheets/sheet1.xml"
MEGABYTE = 10**6


def refusal(path, reader="formats.read_data"):
    script = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, ({CAP}, {CAP}))\n"
        "from farshape.files import formats, points\n"
        f"try: {reader}(sys.argv[1])\n"
        "except ValueError as error: print(error)"
    )
    command = [sys.executable, "-c", script, path]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def rewritten(workbook, parts):
    """The workbook with its sheet made of these parts."""
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as member:
                member.writelines(parts if name == SHEET else [old.read(name)])
    return stream.getvalue()


def test_a_gzip_file(tmp_path):
    # Each member records only its own size.
    path = save(tmp_path, gzip.compress(b"1,2\n" * (MEGABYTE // 4)) * (4 * MAX_BYTES // MEGABYTE))
    assert "the limit is 500 MB" in refusal(path)


def test_a_workbook(tmp_path):
    parts = [b" " * MEGABYTE] * (MAX_BYTES // MEGABYTE + 1)
    assert "the limit is 500 MB" in refusal(save(tmp_path, rewritten(xlsx(a=[[1]]), parts)))


def sheet(rows):
    return [b"<worksheet><sheetData>", *rows, b"</sheetData></worksheet>"]


def test_a_workbook_with_a_stray_cell_far_away(tmp_path):
    rows = [b'<row r="1"><c r="A1"><v>1</v></c></row>']
    rows += [b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>']
    path = save(tmp_path, rewritten(xlsx(a=[[1]]), sheet(rows)))
    assert "row 1,048,576 and column 16,384" in refusal(path, "points.read_points")


def test_a_workbook_that_shows_one_long_text_in_many_cells(tmp_path):
    rows = [b'<row r="%d"><c r="A%d" t="s"><v>0</v></c></row>' % (n, n) for n in range(1, 20_000)]
    content = rewritten(xlsx(a=[["x"]]), sheet(rows))
    with zipfile.ZipFile(stream := io.BytesIO(content), "a") as archive:
        archive.writestr("xl/sharedStrings.xml", f"<sst><si><t>{'x' * 32_000}</t></si></sst>")
    assert "the limit is 500 MB" in refusal(save(tmp_path, stream.getvalue()))


def test_a_pipe_of_any_format_is_read():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as cat:
        cat.stdin.write(gzip.compress(CLEAN.encode()))
        cat.stdin.close()
        assert_same_rows(read_data(f"/dev/fd/{cat.stdout.fileno()}"))


def test_text_needs_no_library_of_another_format(tmp_path):
    script = (
        "import sys, farshape.files.formats as f; f.read_data(sys.argv[1]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, save(tmp_path, CLEAN)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded and not {"scipy", "pandas", "h5py", "matio", "python_calamine"} & {
        *loaded
    }
