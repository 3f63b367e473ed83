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
        _ => strsim::damerau_levenshtein(&name, candidate),
    };
    // In a short name, one changed letter already makes another word.
    let near =
        |candidate: &&str| 4 * distance(candidate) <= name.chars().count().max(candidate.len());
    candidates.into_iter().filter(near).min_by_key(distance)
}

/// What to say after an unknown name.
pub(crate) fn suggestion<'a>(
    name: &str,
    valid: impl IntoIterator<Item = &'a str> + Clone,
) -> String {
    let guess = nearest(name, valid.clone()).map(|near| format!("did you mean `{near}`? "));
    format!(
        "{}Valid here: {}",
        guess.unwrap_or_default(),
        valid.into_iter().collect::<Vec<_>>().join(", ")
    )
}
