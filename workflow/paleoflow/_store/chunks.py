"""The files that hold a store's arrays. zarr reads a lost one as NaN or 0, and fails late on a damaged one."""

from pathlib import Path

import zstandard


def chunk_files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.name.isdecimal() and path.is_file()]


def is_whole(chunk: Path) -> bool:
    """Every chunk that paleoflow writes is one frame of zstd, which says where it ends."""
    unpacker = zstandard.ZstdDecompressor().decompressobj()
    try:
        with chunk.open("rb") as file:
            while not unpacker.eof and (piece := file.read(1 << 18)):
                unpacker.decompress(piece)
    except zstandard.ZstdError:
        return False
    return unpacker.eof
