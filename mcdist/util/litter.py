"""Files that desktops and file servers leave in any folder."""

_NAMES = {".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", "icon\r"}
_NAMES |= {"__macosx", ".appledouble", ".localized", "@eadir"}
# macOS's attributes on other file systems, and deleted files that are still open on NFS, FUSE, SMB
_STARTS = ("._", ".nfs", ".fuse_hidden", ".smbdelete")


def is_litter(name: str) -> bool:
    return name.lower() in _NAMES or name.startswith(_STARTS)
