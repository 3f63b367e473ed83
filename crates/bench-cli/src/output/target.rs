//! Files that appear whole or not at all. Each is written beside its place, and then renamed.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use crate::failure::{Failure, Result};

/// A path that could be written when it was checked.
pub(crate) struct Target {
    path: PathBuf,
}

/// A complete file that is not yet in its place. Dropping it deletes it.
pub(crate) struct Staged {
    temporary: TempPath,
    path: PathBuf,
}

impl Target {
    pub(crate) fn new(path: &Path) -> Result<Self> {
        let fail = |cause: &str| Err(Failure::cannot_write(path, cause));
        match fs::metadata(path) {
            Ok(found) if !found.is_file() => {
                return fail("it is a folder or a device; name a file");
            }
            Ok(found) if found.permissions().readonly() => return fail("it is read-only"),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return fail(&error.to_string());
            }
            _ => {}
        }
        let target = Self { path: path.to_owned() };
        match target.temporary() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                fail("its folder does not exist or takes no files")
            }
            Err(error) => fail(&error.kind().to_string()),
            Ok(_) => Ok(target),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// A link is followed, not replaced.
    fn resolved(&self) -> PathBuf {
        fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone())
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        let path = self.resolved();
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let mut builder = tempfile::Builder::new();
        // Temporary files are private by default, but this one is to become an ordinary file.
        #[cfg(unix)]
        builder.permissions(
            fs::metadata(&path)
                .map_or(std::os::unix::fs::PermissionsExt::from_mode(0o666), |old| {
                    old.permissions()
                }),
        );
        builder.prefix(".stmg-").tempfile_in(folder.unwrap_or(Path::new(".")))
    }

    pub(crate) fn stage(
        &self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<Staged> {
        let staged = || -> io::Result<Staged> {
            let (file, temporary) = self.temporary()?.into_parts();
            let mut out = BufWriter::new(file);
            write(&mut out)?;
            out.into_inner()?.sync_data()?;
            Ok(Staged { temporary, path: self.resolved() })
        };
        staged().map_err(|error| Failure::cannot_write(&self.path, error))
    }

    pub(crate) fn stage_bytes(&self, bytes: &[u8]) -> Result<Staged> {
        self.stage(|out| io::Write::write_all(out, bytes))
    }
}

/// Moves files into place, once all of them are complete.
pub(crate) fn publish(files: impl IntoIterator<Item = Staged>) -> Result<()> {
    files.into_iter().try_for_each(|Staged { temporary, path }| {
        temporary.persist(&path).map_err(|failure| Failure::cannot_write(&path, failure.error))
    })
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Failure::cannot_write(path, error))
}

/// The extension in lower case; empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
