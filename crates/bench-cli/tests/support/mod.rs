//! Running the binary as a user does.
#![allow(dead_code, reason = "each test binary uses its own part")]

use std::io::Read;
use std::path::Path;
use std::process::{Command, Output};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;

pub(crate) const STMG: &str = env!("CARGO_BIN_EXE_stmg");

/// A scratch folder that holds a copy of the examples.
pub(crate) struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub(crate) struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self::copy_of(&["tests/examples", "tests/examples/heat"])
    }

    /// The files of the first release instead.
    pub(crate) fn released() -> Self {
        Self::copy_of(&["tests/released"])
    }

    /// Those of the second release.
    pub(crate) fn second_release() -> Self {
        Self::copy_of(&["tests/second_release"])
    }

    /// Inputs that go wrong easily.
    pub(crate) fn cases() -> Self {
        Self::copy_of(&["tests/cases"])
    }

    pub(crate) fn copy_of(sources: &[&str]) -> Self {
        let (folder, package) =
            (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")));
        let entries = sources.iter().flat_map(|source| package.join(source).read_dir().unwrap());
        for entry in entries.flatten().filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        Self(folder)
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub(crate) fn launch(&self, command: &mut Command, arguments: &str) -> Outcome {
        let Output { status, stdout, stderr } =
            command.args(arguments.split_whitespace()).current_dir(self.path()).output().unwrap();
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: status.code(), out, err }
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        self.launch(&mut Command::new(STMG), arguments)
    }

    /// A point field of a `.vtu` file.
    pub(crate) fn field(&self, file: &str, name: &str) -> Vec<f64> {
        self.data_array(file, &format!("Name=\"{name}\""))
    }

    /// Its first array with this attribute.
    pub(crate) fn data_array(&self, file: &str, attribute: &str) -> Vec<f64> {
        let text = self.text(file);
        let encoded = text.split_once(attribute).unwrap().1.split(['>', '<']).nth(1).unwrap();
        bytemuck::pod_collect_to_vec(&STANDARD.decode(encoded).unwrap()[8..])
    }

    /// The header and the values of an array in an `.npz` file.
    pub(crate) fn array(&self, file: &str, name: &str) -> (String, Vec<f64>) {
        let mut archive =
            zip::ZipArchive::new(std::fs::File::open(self.path().join(file)).unwrap()).unwrap();
        let mut bytes = Vec::new();
        archive.by_name(&format!("{name}.npy")).unwrap().read_to_end(&mut bytes).unwrap();
        let (header, values) =
            bytes[10..].split_at(u16::from_le_bytes([bytes[8], bytes[9]]).into());
        (String::from_utf8(header.to_vec()).unwrap(), bytemuck::pod_collect_to_vec(values))
    }
}

impl Outcome {
    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        assert_eq!(self.status, Some(0), "{self:?}");
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_fails(&self, status: i32, words: &[&str]) {
        assert!(
            self.status == Some(status) && words.iter().all(|word| self.err.contains(word)),
            "expected {words:?} in {self:?}"
        );
    }
}

pub(crate) fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}
