//! Suggestions for misspelt names.

/// The candidate that `name` is a slip for, if any is near enough.
pub(crate) fn nearest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let name = name.to_lowercase();
    let distance = |candidate: &&str| match (name.strip_prefix("arc"), candidate.strip_prefix('a'))
    {
        (Some(name), Some(candidate)) if name == candidate => 0,
        _ => strsim::damerau_levenshtein(&name, &candidate.to_lowercase()),
    };
    // In a short name, one changed letter already makes another word.
    let near =
        |candidate: &&str| 4 * distance(candidate) <= name.chars().count().max(candidate.len());
    candidates.into_iter().filter(near).min_by_key(distance)
}

/// A problem's key and the setting that overrides it, which are easily taken for each other.
const TWINS: [[&str; 2]; 3] = [["cells", "nx"], ["space_degree", "px"], ["time_degree", "pt"]];

/// The other names under which what `name` means may be known.
fn synonyms(name: &str) -> Vec<&'static str> {
    match dgsem::Wall::ALL.iter().any(|wall| wall.name() == name) {
        true => vec!["walls"],
        false => TWINS.into_iter().filter(|twins| twins.contains(&name)).flatten().collect(),
    }
}

/// What to say after an unknown name.
pub(crate) fn suggestion<'a>(
    name: &str,
    valid: impl IntoIterator<Item = &'a str> + Clone,
) -> String {
    let synonym = valid.clone().into_iter().find(|candidate| synonyms(name).contains(candidate));
    let guess = synonym.or_else(|| nearest(name, valid.clone()));
    let guess = guess.map(|near| format!("did you mean `{near}`? "));
    format!(
        "{}Valid here: {}",
        guess.unwrap_or_default(),
        valid.into_iter().collect::<Vec<_>>().join(", ")
    )
}
