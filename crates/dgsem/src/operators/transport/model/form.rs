//! The two forms of the advection term.

/// Which equation a velocity with divergence stands for.
///
/// ```
/// use dgsem::{Advection, Field, Form, Grid, TimeGrid};
///
/// // The velocity x has divergence 1. So u = 1 is a solution in the advective form, and needs a
/// // source of 1 in the conservative form.
/// for (form, source) in [(Form::Advective, 0.0), (Form::Conservative, 1.0)] {
///     let system = Advection::new(Grid::new(&[1.0], &[2.0], &[4])?, 1)
///         .velocity([Field::new(|[x, _, _], _| x)])
///         .form(form)
///         .source(source)
///         .exact(1.0)
///         .discretize(TimeGrid::new(1.0, 1, 1)?)?;
///     let (matrix, mut residual) = system.assemble()?;
///     matrix.iter().for_each(|(entry, (i, _))| residual[i] -= entry);
///     assert!(residual.iter().all(|r| r.abs() < 1e-12));
/// }
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Form {
    /// `div(velocity u)`, which keeps the integral of `u`.
    #[default]
    Conservative,
    /// `velocity · grad u`, which keeps constants.
    Advective,
}
