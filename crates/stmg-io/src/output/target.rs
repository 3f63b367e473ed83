//! Files that appear whole or not at all. Each is written beside its place, and then renamed.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

const PREFIX: &str = ".stmg-";

/// Every temporary file and folder of this process. Whoever makes or moves one holds the lock.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Removes every unfinished file, and calls `exit` before another can be made. Files that are
/// being moved into place get there first. This is for a process that is told to end.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// let _staged = stmg_io::output::Target::new(&path, &[])?.stage_bytes(b"text")?;
/// stmg_io::output::discard_unfinished(|| { /* A program would exit here. */ });
/// assert_eq!(folder.path().read_dir()?.count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn discard_unfinished(exit: impl FnOnce()) {
    let mut paths = unfinished();
    paths.drain(..).for_each(|path| remove(&path));
    exit();
}

/// A file or folder that is removed when this is dropped.
#[derive(Debug)]
pub(super) struct Temporary(PathBuf);

impl Temporary {
    pub(super) fn open_inside(&self, name: usize) -> io::Result<File> {
        File::open(self.0.join(name.to_string()))
    }

    pub(super) fn create_inside(&self, name: usize) -> io::Result<File> {
        let _lock = unfinished();
        File::create(self.0.join(name.to_string()))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut paths = unfinished();
        remove(&self.0);
        paths.retain(|path| *path != self.0);
    }
}

/// A path that could be written when it was checked.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// assert!(stmg_io::output::Target::new(&path, &[]).is_ok());
/// assert!(stmg_io::output::Target::new(&path, &[path.clone()]).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Target {
    path: PathBuf,
}

type Companions = Box<dyn FnOnce(&Path, &dyn Fn() -> Result<()>) -> Result<()> + Send>;

/// A complete file that is not yet in its place. Dropping it deletes it.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// let staged = stmg_io::output::Target::new(&path, &[])?.stage_bytes(b"text")?;
/// drop(staged);
/// assert_eq!(folder.path().read_dir()?.count(), 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Staged {
    temporary: Temporary,
    path: PathBuf,
    companions: Option<(Temporary, Companions)>,
}

impl std::fmt::Debug for Staged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Staged").field("path", &self.path).finish_non_exhaustive()
    }
}

impl Staged {
    /// Leaves publishing to `publish(folder, put this file)`, for files that come with it.
    pub(super) fn after(
        self,
        folder: Temporary,
        publish: impl FnOnce(&Path, &dyn Fn() -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Self {
        Self { companions: Some((folder, Box::new(publish))), ..self }
    }
}

/// A link is followed, not replaced.
fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Target {
    /// Fails unless the file can be written, or if it is one of `inputs`.
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        if inputs.iter().any(|input| resolved(input) == resolved(path)) {
            return Err(Error::Conflict(crate::message::message!(
                "{} is an input of this problem, and would be lost; write somewhere else",
                path.display()
            )));
        }
        Self::check(path)?;
        let target = Self { path: path.to_owned() };
        target.create().map(|_| target)
    }

    /// Fails if something is in the way.
    pub(super) fn check(path: &Path) -> Result<()> {
        let cause = match fs::metadata(path) {
            Ok(found) if !found.is_file() => "it is a folder or a device; name a file".into(),
            Ok(found) if found.permissions().readonly() => "it is read-only".into(),
            Err(error) if error.kind() != io::ErrorKind::NotFound => error.to_string(),
            _ => return Ok(()),
        };
        Err(Error::cannot_write(path, cause))
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    fn refusal(&self, error: io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::NotFound => {
                Error::cannot_write(&self.path, "its folder does not exist or takes no files")
            }
            kind => Error::cannot_write(&self.path, kind),
        }
    }

    /// An empty file that will take the target's place.
    pub(super) fn create(&self) -> Result<(File, Staged)> {
        let (mut builder, mut paths) = (tempfile::Builder::new(), unfinished());
        // Temporary files are private by default, but this one is to become an ordinary file.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let made = builder.prefix(PREFIX).tempfile_in(folder_of(&resolved(&self.path)));
        let (file, path) =
            made.and_then(|file| Ok(file.keep()?)).map_err(|error| self.refusal(error))?;
        paths.push(path.clone());
        Ok((file, Staged { temporary: Temporary(path), path: self.path.clone(), companions: None }))
    }

    pub(super) fn folder_beside(&self) -> Result<Temporary> {
        let mut paths = unfinished();
        let made = tempfile::Builder::new().prefix(PREFIX).tempdir_in(folder_of(&self.path));
        let path = made.map_err(|error| self.refusal(error))?.keep();
        paths.push(path.clone());
        Ok(Temporary(path))
    }

    /// Writes the file beside its place.
    pub fn stage(
        &self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<Staged> {
        let (file, staged) = self.create()?;
        write_whole(file, write)
            .map_err(|error| Error::cannot_write(&self.path, error))
            .map(|()| staged)
    }

    /// The same for bytes that are at hand.
    pub fn stage_bytes(&self, bytes: &[u8]) -> Result<Staged> {
        self.stage(|out| io::Write::write_all(out, bytes))
    }
}

pub(super) fn write_whole(
    file: File,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    write(&mut out)?;
    out.into_inner()?.sync_data()
}

/// Moves a file into place. One that it replaces leaves it its permissions.
pub(super) fn put(temporary: &Path, path: &Path) -> Result<()> {
    let permitted =
        fs::metadata(path).map_or(Ok(()), |old| fs::set_permissions(temporary, old.permissions()));
    // Some file systems have no permissions to set.
    drop(permitted);
    fs::rename(temporary, resolved(path)).map_err(|error| Error::cannot_write(path, error))
}

/// Moves files into place, once all of them are complete.
///
/// ```
/// use stmg_io::output::{Target, publish};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("note.txt");
/// publish([Target::new(&path, &[])?.stage_bytes(b"text")?])?;
/// assert_eq!(std::fs::read(&path)?, b"text");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn publish(files: impl IntoIterator<Item = Staged>) -> Result<()> {
    let (mut files, mut folders): (Vec<Staged>, _) = (files.into_iter().collect(), Vec::new());
    // Dropped first, since dropping the others takes the lock.
    let _lock = unfinished();
    files.iter_mut().try_for_each(|Staged { temporary, path, companions }| {
        let put_own = || put(&temporary.0, path);
        let Some((folder, publish)) = companions.take() else { return put_own() };
        let published = publish(&folder.0, &put_own);
        folders.push(folder);
        published
    })
}

/// Makes a folder, and those above it.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// stmg_io::output::create_folder(&folder.path().join("runs/first"))?;
/// assert!(folder.path().join("runs/first").is_dir());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Error::cannot_write(path, error))
}

/// The extension in lower case; empty if there is none.
///
/// ```
/// assert_eq!(stmg_io::output::extension("pulse.NPZ".as_ref()), "npz");
/// ```
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
