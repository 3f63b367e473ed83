//! What the program writes, plots aside.

pub(crate) mod npz;
pub(crate) mod progress;
pub(crate) mod report;
pub(crate) mod target;
pub(crate) mod vtu;

/// Makes text safe inside an HTML or XML element or attribute.
pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
