* bilevel_pyomo-format 1 leader max 5.0
* bilevel_pyomo-format 1 follower max 3.0
* bilevel_pyomo-format 1 term 0 -0.5
NAME bilevel FREE
ROWS
 N objective
 L lower.rows(1)
 L lower.rows(2)
COLUMNS
 marker 'MARKER' 'INTORG'
 upper.x objective -1
 upper.x lower.rows(1) 1.5
 lower.y objective -4
 lower.y lower.rows(1) -2
 lower.y lower.rows(2) 1
 marker 'MARKER' 'INTEND'
 lower.z objective 3
 lower.z lower.rows(1) -1
 lower.z lower.rows(2) 1
RHS
 rhs lower.rows(2) 4
BOUNDS
 LO bnd upper.x 0
 UP bnd upper.x 4
 LO bnd lower.y 0
 UP bnd lower.y 3
 LO bnd lower.z 0
 UP bnd lower.z 10
ENDATA
