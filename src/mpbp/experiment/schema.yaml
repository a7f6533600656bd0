# One experiment. docs/experiments.md explains the keys. The model's parameters are checked against its class.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [graph, model, horizon]
properties:
  format_version: {const: 1, default: 1}
  graph: {type: object}
  model:
    type: object
    required: [kind]
  horizon: {type: integer, minimum: 1, maximum: 100000}
  tilt: {type: number, minimum: -300, maximum: 300, default: 0.0}
  observations:
    type: [string, array]
    items:
      type: object
      additionalProperties: false
      required: [node, t, value]
      properties:
        node: {}
        t: {type: integer}
        value: {type: [number, string]}
        noise: {type: number, minimum: 0}
  observation_noise: {type: number, minimum: 0, default: 0.0}
  autocovariance: {enum: [all, last, none]}
  seed: {type: integer, minimum: 0, maximum: 9223372036854775807, default: 1}
  solver:
    type: object
    default: {}
    additionalProperties: false
    properties:
      bond: {type: integer, minimum: 1, maximum: 256}
      tolerance: {type: number, minimum: 1.0e-12, maximum: 0.5}
      basis: {enum: [adapted, fourier], default: adapted}
      modes: {type: integer, minimum: 2, maximum: 512}
      smoothing: {type: number, minimum: 0, maximum: 1}
      period: {type: number, exclusiveMinimum: 2, maximum: 100}
      states: {type: integer, minimum: 2, maximum: 64}
      max_sweeps: {type: integer, minimum: 1, maximum: 1000000, default: 200}
      residual: {type: number, exclusiveMinimum: 0, maximum: 0.1}
      damping: {type: number, minimum: 0, exclusiveMaximum: 1, default: 0.0}
      population: {type: integer, minimum: 1, maximum: 10000000, default: 512}
      burn_in: {type: integer, minimum: 1, maximum: 1000000}
      sweeps: {type: integer, minimum: 1, maximum: 1000000, default: 10}
      start: {type: string}
      save_messages: {type: boolean, default: false}
  sampler:
    type: object
    default: {}
    additionalProperties: false
    properties:
      samples: {type: integer, minimum: 2, maximum: 1000000000000, default: 100000}
      nodes: {type: integer, minimum: 2, maximum: 1000000, default: 5000}
      stages: {type: array, maxItems: 20, items: {type: integer, minimum: 2}, default: []}

$defs:
  law:
    type: [number, object]
    minimum: -1.0e+6
    maximum: 1.0e+6
    default: 1.0
    minProperties: 1
    maxProperties: 1
    additionalProperties: false
    properties:
      uniform: {type: array, minItems: 2, maxItems: 2, items: &bounded {type: number, minimum: -1.0e+6, maximum: 1.0e+6}}
      gaussian: {type: array, minItems: 2, maxItems: 2, prefixItems: [*bounded, {type: number, minimum: 0, maximum: 1.0e+6}]}
      plus_minus:
        <<: *bounded
        type: [number, array]
        minItems: 2
        maxItems: 2
        prefixItems: [*bounded, {type: number, minimum: 0, maximum: 1}]
  # The keys of each kind of graph. Those without a default are required, unless they are listed as optional.
  optional: [directed, node_file, encoding]
  file:
    file: {type: string}
    directed: {type: boolean}
    node_file: {type: string}
    encoding: {type: string}
  generated:
    preferential_tree: &sized
      nodes: {type: integer, minimum: 2, maximum: 1000000}
    random_tree: *sized
    star: *sized
    path: *sized
    random_regular:
      <<: *sized
      degree: &degree {type: integer, minimum: 0, maximum: 5000}
    erdos_renyi:
      <<: *sized
      mean_degree: &mean_degree {type: number, minimum: 0, maximum: 1000}
    configuration:
      <<: *sized
      exponent: {type: number, minimum: -10, maximum: 10}
      min_degree: {type: integer, minimum: 1, maximum: 5000, default: 1}
      max_degree: {type: integer, minimum: 1, maximum: 5000, default: 15}
  infinite:
    infinite_regular: {degree: *degree}
    infinite_poisson: {mean_degree: *mean_degree}
    infinite:
      degrees:
        type: object
        minProperties: 1
        propertyNames: {pattern: "^([0-9]{1,3}|[0-4][0-9]{3}|5000)$"}
        additionalProperties: {type: number, minimum: 0, maximum: 1}
