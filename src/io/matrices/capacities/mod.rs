//! A problem whose locations may have capacities and whose facilities may have weights, and the choice of its form.

mod column;

use super::formats::adjacency::WEIGHTS_LEFT_OUT;
use super::table::{Sparse, Table, shape_error};
use super::{Distances, Flows, Role, Source, empty_locations};
use crate::distances::Family;
use crate::graph::{AnyProblem, LARGEST_ENTRY, Locations, SparseFlows, SparseProblem};
use crate::io::{Loaded, ReadError, ReadErrorKind, Reader};
use crate::problem::Square;
use crate::{Dense, Error};

/// How much each location holds.
#[derive(Debug, Default)]
#[non_exhaustive]
pub enum Capacity<'a> {
    /// Each location takes one facility, whatever it weighs. Only the places of a group hold weights.
    #[default]
    One,
    /// One capacity for all locations, or one for each.
    Listed(Vec<u64>),
    /// A column with the capacity of each location, perhaps after its label or number.
    Column(Source<'a>),
    /// The capacities of [`Locations::with_imbalance`], for this percentage.
    Imbalance(f64),
}

/// How much of a location's capacity each facility takes.
#[derive(Debug, Default)]
#[non_exhaustive]
pub enum Weights<'a> {
    /// The weights of the vertices of a METIS, Scotch or hMETIS file. They are 1 if it has none.
    #[default]
    OfGraph,
    /// Every facility weighs 1.
    One,
    /// A column with the weight of each facility, perhaps after its label or number.
    Column(Source<'a>),
}

/// The capacities of the locations, and the weights of the facilities.
pub type Capacities<'a> = (Capacity<'a>, Weights<'a>);

impl Reader {
    /// [`tables`](Self::tables) with capacities and weights, and with the choice of the problem's form. The form is
    /// sparse if there are capacities or weights, or if the flows are a large sparse list and the distances a shape.
    ///
    /// ```
    /// use qapbound::distances::Topology;
    /// use qapbound::io::{Capacity, Distances, Flows, Reader, Source, Weights};
    ///
    /// let path = Flows::Pairs(Source::new("a b\nb c\nc d\n".as_bytes()));
    /// let two_cores = Distances::Topology(Topology::line(2)?);
    /// let reader = Reader::new().undirected(true);
    /// let loaded = reader.instance(path, two_cores, None, (Capacity::Listed(vec![2]), Weights::OfGraph))?;
    /// assert_eq!(loaded.problem.cost(&[0, 0, 1, 1])?.exact(), Some(2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn instance(
        &self,
        flows: Flows<'_>,
        distances: Distances<'_>,
        linear: Option<Source<'_>>,
        (capacity, weights): Capacities<'_>,
    ) -> Result<Loaded<AnyProblem>, ReadError> {
        let has_capacity = !matches!(capacity, Capacity::One);
        let is_groups =
            matches!(&distances, Distances::Topology(shape) if matches!(shape.family, Family::Groups(_)));
        if matches!(weights, Weights::Column(_)) && !has_capacity && !is_groups {
            return Err(shape_error(
                "weights need locations that hold them: give --capacity, --imbalance or --groups",
            ));
        }
        let reader = Self { keeps_sparse: true, ..self.clone() };
        let (mut a, mut b) = reader.flows_and_distances(flows, distances, linear.is_some(), has_capacity)?;
        let (mut columns, first) = (Vec::new(), a.vertices.first_number.unwrap_or(1));
        let advice = |error: ReadError| {
            error.with_advice("--facility-weights none leaves the vertices' weights out").within(Role::Flow)
        };
        let are_of_graph = matches!(weights, Weights::OfGraph);
        let weights = match weights {
            Weights::Column(source) => {
                let read = column::read(self, source, (a.rows, a.row_labels.as_deref(), first), "facilities");
                let (weights, table) = read.map_err(|error| error.within(Role::Weights))?;
                columns.push((Role::Weights, table));
                Some(weights)
            }
            Weights::OfGraph if has_capacity || is_groups => {
                a.description.left_out.retain(|sentence| sentence != WEIGHTS_LEFT_OUT);
                a.vertices.weights.take().transpose().map_err(advice)?
            }
            _ => None,
        };
        let weights = weights.filter(|weights| weights.iter().any(|&weight| weight != 1));
        if !has_capacity && weights.is_none() && (linear.is_some() || !self.suits_sparse_form(&a, &b)) {
            let is_dense_by_option = linear.is_some() || self.maximize || self.power.is_some();
            return self.assemble(a, b, linear).map(|loaded| loaded.map(AnyProblem::Dense)).map_err(
                |error| match error.kind() {
                    ReadErrorKind::TooLarge if is_dense_by_option => {
                        error.with_advice("--linear, --maximize and --power need dense matrices")
                    }
                    _ => error,
                },
            );
        }

        if self.power.is_some() {
            self.finish_distances(&mut b)?;
        }
        let c = self.linear_costs(linear, &mut a, &b)?;
        let capacity = match capacity {
            Capacity::Column(source) => {
                let read = column::read(self, source, (b.rows, b.row_labels.as_deref(), 1), "locations");
                let (capacities, table) = read.map_err(|error| error.within(Role::Capacities))?;
                columns.push((Role::Capacities, table));
                Capacity::Listed(capacities)
            }
            other => other,
        };
        let mut loaded = self.describe(&a, &b, &c)?;
        for (role, table) in columns {
            loaded.notices.extend(table.notices().map(|notice| format!("{role}: {notice}")));
            loaded.files.push(table.describe());
        }
        if a.rows < b.rows && !has_capacity && weights.is_none() {
            loaded.notices.push(empty_locations(a.rows, b.rows));
        }
        let has_own_weights = are_of_graph && weights.is_some();
        let problem = SparseProblem::new(flows_of(a, weights)?, locations_of(b, capacity)).map_err(
            |error| match error {
                Error::Capacity { .. } | Error::Unsupported(_) if has_own_weights => advice(error.into()),
                other => other.into(),
            },
        )?;
        if c.rows == 0 {
            return Ok(loaded.map(|()| AnyProblem::Sparse(problem)));
        }
        let expansion =
            problem.expand()?.with_linear(&Dense::from_vec(c.rows, c.cols, c.data).map_err(Error::from)?)?;
        Ok(loaded.map(|()| AnyProblem::Expanded(problem, expansion)))
    }

    fn suits_sparse_form(&self, a: &Table, b: &Table) -> bool {
        let (Some(Sparse::Entries(entries)), Some(Sparse::Shape(shape))) = (&a.sparse, &b.sparse) else {
            return false;
        };
        let levels = if let Family::Hierarchy(distances) = &shape.family { &distances[..] } else { &[] };
        let is_moderate =
            entries.iter().map(|entry| &entry.1).chain(levels).all(|x| x.abs() <= LARGEST_ENTRY);
        SparseProblem::suits(entries.len(), a.rows, b.rows)
            && is_moderate
            && shape.family != Family::Ranking
            && self.power.is_none()
            && !self.maximize
    }
}

fn flows_of(table: Table, weights: Option<Vec<u64>>) -> Result<SparseFlows, Error> {
    let n = table.rows;
    let flows = match table.sparse {
        Some(Sparse::Entries(entries)) => {
            SparseFlows::from_triplets(n, entries.into_iter().map(|([i, k], flow)| (i, k, flow)))
        }
        _ => {
            let non_zeros = table.data.iter().enumerate().filter(|(_, flow)| **flow != 0.0);
            SparseFlows::from_triplets(n, non_zeros.map(|(at, &flow)| (at / n, at % n, flow)))
        }
    };
    weights.into_iter().try_fold(flows?, SparseFlows::with_weights)
}

fn locations_of(table: Table, capacity: Capacity<'_>) -> Locations {
    let locations = match table.sparse {
        Some(Sparse::Shape(topology)) => Locations::shape(topology),
        _ => Locations::of_square(Square::from_rows(table.rows, table.data)),
    };
    match capacity {
        Capacity::Listed(listed) if listed.len() == 1 => locations.with_capacity(listed[0]),
        Capacity::Listed(listed) => locations.with_capacities(listed),
        Capacity::Imbalance(percent) => locations.with_imbalance(percent),
        _ => locations,
    }
}
