//! The report: one page that needs no other file.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::claims::Claim;
use super::studies::Exhibit;
use crate::failure::Result;
use crate::report::show;
use stmg_io::output::escape;
use stmg_io::{Record, short};

pub(super) fn html(claims: &[Claim], readings: &[Record], exhibits: &[Exhibit]) -> Result<String> {
    let claim = |claim: &Claim| {
        format!(
            "<tr><td>{}<small>{}</small></td><td class=n>{}<small>± {}</small></td><td class=n>{}</td><td class={}>{}</td></tr>\n",
            escape(claim.statement),
            escape(claim.basis),
            short(claim.paper),
            short(claim.tolerance),
            claim.ours(),
            if claim.holds() { "yes" } else { "no" },
            claim.verdict()
        )
    };
    let reading = |row: &Record| {
        let [small, large] = ["nx_32", "nx_1024"]
            .map(|key| row[key].as_f64().map_or("–".to_owned(), |factor| format!("{factor:.6}")));
        format!(
            "<tr><td>{}</td><td class=n>{small}</td><td class=n>{large}</td></tr>\n",
            escape(&show(&row["reading"]))
        )
    };
    let exhibit = |exhibit: &Exhibit| {
        let (image, title, caption) = (
            STANDARD.encode(exhibit.figure.svg()?),
            escape(&exhibit.figure.title),
            escape(exhibit.caption),
        );
        Ok(format!(
            "<figure><img alt=\"{title}\" src=\"data:image/svg+xml;base64,{image}\"><figcaption>{caption}</figcaption></figure>\n"
        ))
    };
    let held = claims.iter().filter(|claim| claim.holds()).count();
    Ok(include_str!("page.html")
        .replace("{version}", env!("CARGO_PKG_VERSION"))
        .replace("{score}", &format!("{held} of {}", claims.len()))
        .replace("{claims}", &claims.iter().map(claim).collect::<String>())
        .replace("{readings}", &readings.iter().map(reading).collect::<String>())
        .replace("{figures}", &exhibits.iter().map(exhibit).collect::<Result<String>>()?))
}
