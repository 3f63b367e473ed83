//! A formula as `a + b · u`. It is split by its structure, so `b` owes nothing to rounding, and
//! has only the variables that multiply `u`.

use super::{Formula, Step};

/// The steps of a term, unless it is absent.
type Term = Option<Vec<Step>>;

impl Formula {
    /// `a`, and `b` if there is a `u`, which is the unknown with this index. There are none if the
    /// formula is not linear in it, or has another unknown.
    pub(crate) fn linear_in(&self, unknown: usize) -> Option<(Self, Option<Self>)> {
        let mut stack: Vec<[Term; 2]> = Vec::new();
        for step in &self.steps {
            let (free, slopes): (Vec<_>, Vec<_>) =
                stack.drain(stack.len() - step.operands()..).map(|[a, b]| (a, b)).unzip();
            let has_u: Vec<bool> = slopes.iter().map(Option::is_some).collect();
            // Both terms are scaled, or chosen, by the operand that has no `u`.
            let sharing = |at: usize| {
                let shared = free[at].clone();
                [free.clone(), slopes.clone()].map(|mut terms| {
                    terms[at] = None;
                    terms.iter().any(Option::is_some).then(|| {
                        terms[at].clone_from(&shared);
                        join(terms, step)
                    })
                })
            };
            stack.push(match (step, &has_u[..]) {
                (Step::Unknown(index), _) if *index != unknown => return None,
                (Step::Unknown(_), _) => [None, Some(vec![Step::Number(1.0)])],
                _ if !has_u.contains(&true) => [Some(join(free, step)), None],
                (Step::Add | Step::Subtract | Step::Negate, _) => {
                    [free, slopes].map(|terms| sum(terms, step))
                }
                (Step::Multiply, [false, true]) | (Step::If, [false, ..]) => sharing(0),
                (Step::Multiply | Step::Divide, [true, false]) => sharing(1),
                _ => return None,
            });
        }
        let [free, slope] = stack.pop()?;
        let of = |steps| Self { text: self.text.clone(), steps };
        Some((of(or_zero(free)), slope.map(of)))
    }
}

fn or_zero(term: Term) -> Vec<Step> {
    term.unwrap_or_else(|| vec![Step::Number(0.0)])
}

fn join(operands: Vec<Term>, step: &Step) -> Vec<Step> {
    operands.into_iter().flat_map(or_zero).chain([step.clone()]).collect()
}

/// Leaves absent terms out, so that a product stays one.
fn sum(mut terms: Vec<Term>, step: &Step) -> Term {
    match (&mut terms[..], step) {
        ([None] | [None, None], _) => None,
        ([only, None], _) | ([None, only], Step::Add) => only.take(),
        ([None, only], _) => Some(join(vec![only.take()], &Step::Negate)),
        _ => Some(join(terms, step)),
    }
}
