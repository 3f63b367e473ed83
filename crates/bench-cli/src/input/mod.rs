//! What the program reads.

mod formula;
mod matrix_market;
pub(crate) mod problem;
mod problem_file;
mod text;
mod toml_entry;

/// The candidate that is most like a misspelt name.
fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> &'a str {
    let likeness = |candidate: &str| {
        strsim::jaro_winkler(&name.to_lowercase(), candidate)
            + strsim::sorensen_dice(name, candidate)
    };
    candidates.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}
