//! The grammar, from the loosest binding to the tightest:
//!
//! ```text
//! either  = both { or both }
//! both    = { not } chain { and { not } chain }
//! chain   = sum { (< | <= | > | >= | == | !=) sum }
//! sum     = product { (+ | -) product }
//! product = signed { (* | /) signed }
//! signed  = (+ | -) signed | atom [ superscript ] [ (^ | **) signed ]
//! atom    = number | name | name ( either {, either} ) | ( either )
//! ```

use winnow::Parser as _;
use winnow::ascii::digit1;
use winnow::combinator::{alt, opt};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_while};

use super::functions::{AND, CONSTANTS, FUNCTIONS, NOT, OR};
use super::{Comparison, Formula, Scope, Step};

pub(super) const MAX_LENGTH: usize = 10_000;
pub(super) const MAX_NESTING: usize = 100;

const COMPARISONS: [(&str, Comparison); 8] = [
    ("<=", f64::le),
    ("≤", f64::le),
    (">=", f64::ge),
    ("≥", f64::ge),
    ("==", f64::eq),
    ("!=", f64::ne),
    ("<", f64::lt),
    (">", f64::gt),
];

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

#[derive(Debug)]
pub(crate) struct SyntaxError {
    /// In characters, from 0.
    pub column: usize,
    pub message: String,
}

impl SyntaxError {
    /// The message, and the formula around the place with a mark beneath.
    pub(crate) fn show(&self, text: &str) -> String {
        let first = self.column.saturating_sub(50);
        let excerpt: String = text
            .chars()
            .skip(first)
            .take(80)
            .map(|c| if c.is_whitespace() { ' ' } else { c })
            .collect();
        let indent = " ".repeat(self.column - first);
        format!("at character {}, {}\n  {excerpt}\n  {indent}^", self.column + 1, self.message)
    }
}

type Parsed = Result<(), SyntaxError>;

impl Formula {
    pub(super) fn parse(text: &str, variables: &str) -> Result<Self, SyntaxError> {
        Self::parse_in(text, variables, &Scope::default())
    }

    /// `variables` lists the letters that may appear, besides the names of `scope`. A `u` among them
    /// stands for all its unknowns.
    pub(crate) fn parse_in(
        text: &str,
        variables: &str,
        scope: &Scope,
    ) -> Result<Self, SyntaxError> {
        if text.chars().count() > MAX_LENGTH {
            let message = format!("the formula passes the limit of {MAX_LENGTH} characters");
            return Err(SyntaxError { column: MAX_LENGTH, message });
        }
        let mut parser =
            Parser { text, rest: text, variables, scope, nesting: 0, steps: Vec::new() };
        parser.either()?;
        if !parser.rest.trim().is_empty() {
            return Err(parser.unexpected("an operator"));
        }
        Ok(Self { text: text.to_owned(), steps: parser.steps })
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    variables: &'a str,
    scope: &'a Scope,
    nesting: usize,
    steps: Vec<Step>,
}

fn number<'a>(input: &mut &'a str) -> Result<&'a str, EmptyError> {
    let mantissa = alt(((digit1, opt(('.', opt(digit1)))).void(), ('.', digit1).void()));
    (mantissa, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1))).take().parse_next(input)
}

fn name<'a>(input: &mut &'a str) -> Result<&'a str, EmptyError> {
    (
        one_of(char::is_alphabetic),
        take_while(0.., |c: char| c.is_alphabetic() || c.is_ascii_digit() || c == '_'),
    )
        .take()
        .parse_next(input)
}

pub(super) fn is_name(text: &str) -> bool {
    name.parse(text).is_ok()
}

impl<'a> Parser<'a> {
    fn token(
        &mut self,
        token: impl winnow::Parser<&'a str, &'a str, EmptyError>,
    ) -> Option<&'a str> {
        self.rest = self.rest.trim_start();
        opt(token).parse_next(&mut self.rest).ok().flatten()
    }

    fn accept(&mut self, spellings: &[&'static str]) -> bool {
        spellings.iter().any(|&spelling| self.token(spelling).is_some())
    }

    fn error_at(&self, rest: &str, message: String) -> SyntaxError {
        SyntaxError {
            column: self.text.chars().count() - rest.trim_start().chars().count(),
            message,
        }
    }

    fn unexpected(&self, expected: &str) -> SyntaxError {
        let found = match self.rest.trim_start().chars().next() {
            None => "the formula ends".to_owned(),
            Some(c) if c.is_alphanumeric() || c == '(' => {
                format!("found {c:?}; write products with *")
            }
            Some(',') => "found ','; write decimals with a point".to_owned(),
            Some('&') => "found '&'; write `and`".to_owned(),
            Some('|') => "found '|'; write abs(x), or `or`".to_owned(),
            Some(c) => format!("found {c:?}"),
        };
        self.error_at(self.rest, format!("expected {expected}, but {found}"))
    }

    /// Takes a word that is not just the start of a name.
    fn keyword(&mut self, word: &str) -> bool {
        self.token(name.verify(|found: &str| found == word)).is_some()
    }

    fn either(&mut self) -> Parsed {
        self.both()?;
        while self.keyword("or") {
            self.both()?;
            self.steps.push(OR);
        }
        Ok(())
    }

    fn both(&mut self) -> Parsed {
        for operand in 0.. {
            let negations =
                std::iter::from_fn(|| self.keyword("not").then_some(NOT)).collect::<Vec<_>>();
            self.chain()?;
            self.steps.extend(negations.into_iter().chain((operand > 0).then_some(AND)));
            if !self.keyword("and") {
                break;
            }
        }
        Ok(())
    }

    /// The exponent in `x²` or `x⁻¹`.
    fn superscript(&mut self) -> Option<f64> {
        let text =
            self.token((opt('⁻'), take_while(1..=3, |c| SUPERSCRIPTS.contains(c))).take())?;
        let digits = text.chars().filter_map(|c| SUPERSCRIPTS.chars().position(|digit| digit == c));
        let size = digits.fold(0.0, |size, digit| 10.0 * size + digit as f64);
        Some(if text.starts_with('⁻') { -size } else { size })
    }

    fn chain(&mut self) -> Parsed {
        self.sum()?;
        let mut links = Vec::new();
        while let Some((_, compare)) =
            COMPARISONS.into_iter().find(|(spelling, _)| self.accept(&[spelling]))
        {
            self.sum()?;
            links.push(compare);
        }
        self.steps.extend((!links.is_empty()).then_some(Step::Chain(links)));
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.left_to_right(Self::product, [(&["+"], Step::Add), (&["-", "−"], Step::Subtract)])
    }

    fn product(&mut self) -> Parsed {
        self.left_to_right(Self::signed, [(&["*", "·"], Step::Multiply), (&["/"], Step::Divide)])
    }

    fn left_to_right(
        &mut self,
        operand: fn(&mut Self) -> Parsed,
        operators: [(&[&'static str], Step); 2],
    ) -> Parsed {
        operand(self)?;
        while let Some((_, step)) = operators.iter().find(|(spellings, _)| self.accept(spellings)) {
            operand(self)?;
            self.steps.push(step.clone());
        }
        Ok(())
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parsed {
        if self.nesting > MAX_NESTING {
            return Err(self.error_at(
                self.rest,
                format!("the nesting passes the limit of {MAX_NESTING} levels"),
            ));
        }
        self.nesting += 1;
        if self.accept(&["-", "−"]) {
            self.signed()?;
            self.steps.push(Step::Negate);
        } else if self.accept(&["+"]) {
            self.signed()?;
        } else {
            self.atom()?;
            if let Some(exponent) = self.superscript() {
                self.steps.extend([Step::Number(exponent), Step::Power]);
            }
            if self.accept(&["^", "**"]) {
                self.signed()?;
                self.steps.push(Step::Power);
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        let start = self.rest;
        if let Some(digits) = self.token(number) {
            let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
            let value =
                value.ok_or_else(|| self.error_at(start, "the number is too large".into()))?;
            self.steps.push(Step::Number(value));
        } else if let Some(name) = self.token(name) {
            let step = self.named(name).map_err(|message| self.error_at(start, message))?;
            self.arguments(name, &step, start)?;
            self.steps.push(step);
        } else if self.accept(&["("]) {
            self.either()?;
            self.close()?;
        } else {
            return Err(self.unexpected("a number, a name or '('"));
        }
        Ok(())
    }

    fn close(&mut self) -> Parsed {
        if self.accept(&[")"]) { Ok(()) } else { Err(self.unexpected("')'")) }
    }

    fn named(&self, name: &str) -> Result<Step, String> {
        const VARIABLES: [(&str, Step); 5] = [
            // The share of an axis, in a map of its faces.
            ("s", Step::Coordinate(0)),
            ("x", Step::Coordinate(0)),
            ("y", Step::Coordinate(1)),
            ("z", Step::Coordinate(2)),
            ("t", Step::Time),
        ];
        let allowed = VARIABLES.into_iter().filter(|(letter, _)| self.variables.contains(letter));
        let known = allowed
            .clone()
            .chain(CONSTANTS.map(|(name, value)| (name, Step::Number(value))))
            .chain(FUNCTIONS);
        if let Some((_, step)) = known.clone().find(|known| known.0 == name) {
            return Ok(step);
        }
        if let Some(step) = self.scope.get(name) {
            return Ok(step);
        }
        let has_unknowns = self.variables.contains('u');
        if let Some(index) = self.scope.unknown(name).filter(|_| has_unknowns) {
            return Ok(Step::Unknown(index));
        }
        let unknowns = self.scope.unknown_names().filter(|_| has_unknowns);
        let allowed: Vec<_> = allowed.map(|variable| variable.0).chain(unknowns.clone()).collect();
        let own = || self.scope.names().chain(unknowns.clone());
        Err(match name.chars().count() {
            _ if self.scope.unknown(name).is_some() => match allowed.join(", ") {
                none if none.is_empty() => {
                    format!("`{name:.40}` is an unknown, but this must be a constant")
                }
                allowed => format!(
                    "`{name:.40}` is an unknown, which cannot stand here; the variables here are {allowed}"
                ),
            },
            _ if self.rest.starts_with('.') => {
                format!("`{name:.40}.` is unknown; leave that prefix out")
            }
            _ if self.scope.pending.iter().any(|later| later == name) => {
                format!("`{name:.40}` is not defined yet; a constant can use only those before it")
            }
            1 if own().any(|own| own.to_lowercase() == name.to_lowercase()) => {
                format!("`{name}` is unknown; capital and small letters differ")
            }
            1 if allowed.is_empty() => format!("`{name}` is unknown; this must be a constant"),
            1 => format!("`{name}` is unknown; the variables here are {}", allowed.join(", ")),
            _ => match crate::names::nearest(
                name,
                own().chain(known.map(|known| -> &str { known.0 })),
            ) {
                Some(near) => format!("`{name:.40}` is unknown; did you mean `{near}`?"),
                None if has_unknowns && !self.scope.unknowns.is_empty() => format!(
                    "`{name:.40}` is unknown; the variables here are {}, and the reference lists the functions",
                    allowed.join(", ")
                ),
                None => format!(
                    "`{name:.40}` is unknown; the reference lists the functions, and products need a *"
                ),
            },
        })
    }

    fn arguments(&mut self, name: &str, step: &Step, start: &str) -> Parsed {
        let expected = match step {
            Step::Unary(..) => 1,
            Step::Binary(..) | Step::Power => 2,
            Step::If => 3,
            Step::Table(table) => table.dim(),
            _ => return Ok(()),
        };
        let mut found = 0;
        while self.accept(&[if found == 0 { "(" } else { "," }]) {
            self.either()?;
            found += 1;
        }
        if found > 0 {
            self.close()?;
        }
        if (name, found) == ("heaviside", 1) {
            self.steps.push(Step::Number(0.5));
            found += 1;
        }
        if found == expected {
            return Ok(());
        }
        let plural = if expected == 1 { "" } else { "s" };
        Err(self.error_at(
            start,
            format!("`{name}` takes {expected} argument{plural} in parentheses, not {found}"),
        ))
    }
}
