//! Paths that stand for open streams, such as `/dev/fd/3`. To replace the file behind one would lose
//! what it holds, and all that is written to the stream later.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
#[cfg(unix)]
use std::{
    fs,
    io::{ErrorKind, Write},
    os::fd::{AsFd, BorrowedFd, RawFd},
    os::unix::fs::MetadataExt,
};

/// The folder of `path`, if that lists the open descriptors of a process.
pub(crate) fn folder(path: &Path) -> Option<PathBuf> {
    let folder = path.parent()?.canonicalize().ok()?;
    (folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))).then_some(folder)
}

#[cfg(not(unix))]
pub(crate) fn open_already(_: &Path) -> io::Result<Option<File>> {
    Ok(None)
}

/// A copy of the descriptor that `target` names, or of the standard stream that goes to it.
#[cfg(unix)]
pub(crate) fn open_already(target: &Path) -> io::Result<Option<File>> {
    let about = fs::metadata(target);
    let Some(number) = own_number(target) else {
        return Ok(about.ok().filter(fs::Metadata::is_file).and_then(|about| standard_stream(&about)));
    };
    let not_open = |what| io::Error::new(ErrorKind::NotFound, format!("descriptor {number} is not open{what}"));
    let about = about.map_err(|_| not_open(""))?;
    // SAFETY: the system has just listed the descriptor as open, and it is borrowed only to be copied.
    let mut file = File::from(unsafe { BorrowedFd::borrow_raw(number) }.try_clone_to_owned()?);
    if about.is_file() && file.write(&[]).is_err() {
        return Err(not_open(" for writing"));
    }
    Ok(Some(file))
}

#[cfg(unix)]
fn own_number(target: &Path) -> Option<RawFd> {
    let folder = folder(target)?;
    let is_own = folder.starts_with("/dev") || folder.starts_with(fs::canonicalize("/proc/self").ok()?);
    target.file_name()?.to_str()?.parse().ok().filter(|&number| is_own && number >= 0)
}

#[cfg(unix)]
fn standard_stream(wanted: &fs::Metadata) -> Option<File> {
    let is_wanted =
        |file: &File| file.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (wanted.dev(), wanted.ino()));
    let copies = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    copies.into_iter().flatten().map(File::from).find(is_wanted)
}
