//! The unknowns of a problem on a box, and the keys that hold for each.

use dgsem::{Wall, limits};

use super::entry::{Document, Entry, Value};
use super::schema;
use crate::{Result, names};

#[derive(Clone, Copy)]
pub(super) struct Unknown<'a> {
    document: &'a Document,
    pub index: usize,
    /// Its own table, if the problem names its unknowns.
    table: Option<Entry<'a>>,
}

impl<'a> Unknown<'a> {
    /// Those that the problem names, or else `u`.
    pub(super) fn all(document: &'a Document) -> Vec<Self> {
        let mut tables: Vec<_> =
            document.entries("unknowns").into_iter().map(|table| Some(table.as_owner())).collect();
        tables.resize(tables.len().max(1), None);
        tables
            .into_iter()
            .enumerate()
            .map(|(index, table)| Self { document, index, table })
            .collect()
    }

    pub(super) fn name(self) -> Option<&'a str> {
        self.table.map(Entry::key)
    }

    /// A key of its own table, or else of `[equation]`.
    pub(super) fn get(self, key: &'static str) -> Option<Entry<'a>> {
        let rival = match key {
            "velocity" => "stream_function",
            "stream_function" => "velocity",
            _ => key,
        };
        self.own(key)
            .or_else(|| self.document.get("equation", key).filter(|_| self.own(rival).is_none()))
    }

    fn own(self, key: &str) -> Option<Entry<'a>> {
        self.table?.member(key)
    }

    /// The entry for a wall or for `all` in its own `walls`, and that in `[walls]`.
    pub(super) fn wall(self, name: &'static str) -> [Option<Entry<'a>>; 2] {
        [self.own("walls").and_then(|walls| walls.member(name)), self.document.get("walls", name)]
    }
}

/// The entry that an error about this key or wall is due to, and its `value`. With several unknowns,
/// the solver ends that with the name of one.
pub(super) fn blamed<'a, 'v>(
    document: &'a Document,
    key: &'static str,
    value: &'v str,
) -> Option<(Entry<'a>, &'v str)> {
    let (all, whole) = (Unknown::all(document), || Some((document.find(key)?, value)));
    let shortened = |unknown: &Unknown<'a>| {
        Some((*unknown, value.strip_suffix(&format!(" for {}", unknown.name()?))?))
    };
    let Some((unknown, shortened)) =
        all.iter().find_map(shortened).or((all.len() == 1).then_some((all[0], value)))
    else {
        return whole();
    };
    let is_wall = Wall::ALL.iter().any(|wall| wall.name() == key);
    let own =
        if is_wall { unknown.wall(key)[0].or(unknown.wall("all")[0]) } else { unknown.own(key) };
    own.map(|entry| (entry, shortened)).or_else(whole)
}

/// Fails unless `[unknowns]` holds a fit number of tables with known keys.
pub(super) fn check(document: &Document) -> Result<()> {
    let (tables, most) = (document.entries("unknowns"), *limits::UNKNOWNS.end());
    if let Some(surplus) = tables.get(most) {
        return Err(surplus.error(format!(
            "is too many: there are {} unknowns, and the limit is {most}",
            tables.len()
        )));
    }
    let is_table = |entry: Entry| matches!(entry.value(), Value::Table(_));
    let check_keys =
        |table: Entry, valid: Vec<&str>| match table
            .members()
            .into_iter()
            .find(|member| !valid.contains(&member.key()))
        {
            Some(other) => Err(other
                .error(format!("is an unknown key; {}", names::suggestion(other.key(), valid)))),
            None => Ok(()),
        };
    for table in tables {
        if document.has_section("matrices") {
            return Err(table.error("is the name of an unknown, which a problem with matrices does not have; leave `unknowns` out"));
        }
        if !is_table(table) {
            return Err(table.error("must be a table with the keys of that unknown's equation"));
        }
        let keys =
            schema::keys("equation").into_iter().filter(|key| !super::law::KEYS.contains(key));
        check_keys(table.as_owner(), keys.chain(["walls"]).collect())?;
        match table.as_owner().member("walls") {
            Some(walls) if !is_table(walls) => {
                return Err(walls.error("must be a table, such as { all = { flux = 0 } }"));
            }
            Some(walls) => check_keys(walls, schema::keys("walls"))?,
            None => {}
        }
    }
    Ok(())
}
