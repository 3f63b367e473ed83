//! Parts what is stated of one unknown into its linear terms and the functions of the unknowns.

use super::Transport;
use crate::operators::transport::{Initial, Walls};
use crate::pointwise::{Function, Term};
use crate::{Error, Field, Form, Result};

fn is_state(field: &Field) -> bool {
    field.state().is_some()
}

impl Transport {
    fn stated_walls(&self) -> Walls {
        Walls::new(&self.given.walls, false, false)
    }

    /// Each field with its key, and whether it may depend on the unknowns.
    fn fields(&self) -> Vec<(&'static str, Field, bool)> {
        let (given, walls, mut all) = (&self.given, self.stated_walls(), Vec::new());
        let mut add = |name, may, fields: &mut dyn Iterator<Item = &Field>| {
            all.extend(fields.map(|field| (name, field.clone(), may)))
        };
        let is_diagonal = self.diffusion.as_ref().is_none_or(|rows| rows.len() == 1);
        add("source", true, &mut given.source.iter());
        add("reaction", true, &mut self.reaction.iter());
        add("flux", true, &mut self.flux.iter().flatten());
        add("wave_speed", true, &mut self.wave_speed.iter());
        add("a wall", true, &mut walls.all_parts().flat_map(|part| &part.datum));
        let is_conservative = self.form == Form::Conservative;
        add(
            if is_conservative { "velocity" } else { "a velocity in the advective form" },
            is_conservative,
            &mut self.velocity.iter().flatten(),
        );
        add(
            if is_diagonal { "diffusion" } else { "a tensor of diffusion" },
            is_diagonal,
            &mut self.diffusion.iter().flatten().flatten(),
        );
        add("stream_function", false, &mut self.stream_function.iter().flatten());
        add("capacity", false, &mut self.capacity.iter());
        add("inflow", false, &mut given.inflow.iter());
        add("exact", false, &mut given.exact.iter());
        add("a point source", false, &mut given.point_sources.iter().map(|(_, rate)| rate));
        add("`where`", false, &mut walls.all_parts().flat_map(|part| &part.regions));
        add(
            "a transfer coefficient",
            false,
            &mut walls.all_parts().flat_map(|part| &part.transfer),
        );
        if let Some(Initial::Field(field)) = &given.initial {
            add("initial", false, &mut std::iter::once(field));
        }
        all
    }

    /// Whether it has more than the linear terms.
    pub(super) fn has_state(&self) -> bool {
        self.flux.is_some()
            || self.wave_speed.is_some()
            || self.fields().iter().any(|(_, field, _)| is_state(field))
    }

    pub(super) fn has_state_on_walls(&self) -> bool {
        self.stated_walls().all_parts().any(|part| part.state().is_some())
    }

    /// Takes out the functions of the unknowns, except the data on the walls. It is number `unknown` of `count`.
    /// If it `has_flux` from elsewhere or of its own, its velocity joins that, so that the two have one upwind side.
    pub(super) fn take_functions(
        &mut self,
        unknown: usize,
        count: usize,
        has_flux: bool,
    ) -> Result<Vec<Function>> {
        for (name, field, may) in self.fields() {
            let Some(state) = field.state() else { continue };
            if !may {
                return Err(Error::invalid(
                    name,
                    "a function of the unknowns",
                    "one of position and time alone",
                ));
            }
            if let Some([_, other]) = state.pattern.iter().rev().find(|entry| entry[1] >= count) {
                return Err(Error::invalid(
                    name,
                    format!("a function of {} unknowns", other + 1),
                    format!("one of at most {count}"),
                ));
            }
        }
        if let Some(speed) =
            self.wave_speed.as_ref().and_then(Field::as_constant).filter(|&speed| speed < 0.0)
        {
            return Err(Error::invalid("wave_speed", speed, "at least 0"));
        }
        let (dim, source, mut all) = (self.grid.dim(), Term::Source { unknown }, Vec::new());
        let times_own = |term, field: &Field, factor| {
            let own = Function::of(term, field);
            Function { function: own.function.times_unknown(factor, unknown), ..own }
        };
        all.extend(
            self.given
                .source
                .take_if(|field| is_state(field))
                .map(|field| Function::of(source, &field)),
        );
        all.extend(
            self.reaction
                .take_if(|field| is_state(field))
                .map(|field| times_own(source, &field, -1.0)),
        );
        let joins = (has_flux || self.flux.is_some()) && self.form == Form::Conservative;
        let velocity = self.velocity.take_if(|fields| joins || fields.iter().any(is_state));
        for (name, fields) in [("flux", self.flux.take()), ("velocity", velocity)] {
            let Some(fields) = fields else { continue };
            self.grid.check_axes(name, fields.len())?;
            for (axis, field) in
                fields.iter().enumerate().filter(|(_, field)| field.as_constant() != Some(0.0))
            {
                let term = Term::Flux { unknown, axis };
                all.push(if name == "flux" {
                    Function::of(term, field)
                } else {
                    times_own(term, field, 1.0)
                });
            }
        }
        all.extend(
            self.wave_speed.take().map(|field| {
                Function::of(Term::Speed { unknown: Some(unknown), axis: None }, &field)
            }),
        );
        for fields in
            self.diffusion.take_if(|rows| rows.iter().flatten().any(is_state)).into_iter().flatten()
        {
            if fields.len() != 1 && fields.len() != dim {
                return Err(Error::invalid(
                    "diffusion",
                    format!("a list of {}", fields.len()),
                    format!("one entry, or a list of {dim}"),
                ));
            }
            let term = |axis| Term::Diffusion { unknown, axis: (fields.len() > 1).then_some(axis) };
            all.extend(
                fields.iter().enumerate().map(|(axis, field)| Function::of(term(axis), field)),
            );
        }
        Ok(all)
    }
}
