"""N-best lists: JSON, tables and ESPnet's folders, as `formats.results` reads them."""

from scarfpy.formats.lattices.declaration import LatticeFormat
from scarfpy.formats.lattices.nbest import reader

FORMAT = LatticeFormat(
    name="nbest",
    description="n-best lists",
    recognizes=reader.recognizes,
    order=20,
    read=reader.read,
    read_folder=reader.read_folder,
    is_archive=True,
    suffixes=(".json", ".jsonl", ".csv", ".tsv"),
)
