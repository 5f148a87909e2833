//! A search of your own on the node API: `cargo run --release --example branch_and_bound`.

use qapbound::io::Reader;
use qapbound::{Engine, Error, Method, Node, Options, Problem, SolveOptions, Solver, Workspace};

struct Search {
    problem: Problem,
    workspace: Workspace,
    best: f64,
    nodes: u64,
}

impl Search {
    /// Facility k is placed at depth k.
    fn visit(&mut self, node: &mut Node) -> qapbound::Result<()> {
        self.nodes += 1;
        let options = Options::new(Method::Qpb).max_iterations(30).target(self.best);
        let bound = match self.workspace.bound_node(&self.problem, node, options) {
            Err(Error::Infeasible) => return Ok(()),
            outcome => outcome?,
        };
        self.best = self.best.min(self.problem.cost(bound.permutation())?.value());

        let facility = node.fixed().len();
        let mut children: Vec<_> =
            (0..self.problem.n()).map(|j| (bound.lower_if_fixed(facility, j), j)).collect();
        children.sort_by(|x, y| x.0.total_cmp(&y.0));
        for (lower, location) in children {
            if lower < self.best {
                node.push_fixed(facility, location);
                self.visit(node)?;
                node.truncate(facility, 0);
            }
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Reader::new().qaplib(&include_bytes!("data/hospital.dat")[..])?.problem;
    let engine = Engine::auto(problem.n())?;
    let built_in = Solver::new(engine.clone()).solve(&problem, &SolveOptions::new())?;

    let mut search = Search { problem, workspace: Workspace::new(engine), best: f64::INFINITY, nodes: 0 };
    search.visit(&mut Node::root())?;
    println!(
        "optimum {} after {} nodes; the built-in search takes {}",
        search.best,
        search.nodes,
        built_in.nodes()
    );
    assert_eq!(search.best, built_in.cost().value());
    Ok(())
}
