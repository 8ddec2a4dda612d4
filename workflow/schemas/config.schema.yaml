# Each description completes the sentence "<key> must be ...", which is how a fault is reported.
# docs/configuration.md says what the keys mean.
$schema: https://json-schema.org/draft/2020-12/schema
description: a mapping of keys to values
type: object
additionalProperties: false
properties:
  run:
    description: a list of up to 100 different experiments
    type: array
    items: {$ref: "#/$defs/name"}
    maxItems: 100
    uniqueItems: true
  results: {$ref: "#/$defs/path"}
  experiments:
    description: a mapping of names to experiments
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/experiment"}
  assimilations:
    description: a mapping of names to single analyses
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/assimilation"}
  illustrations: {description: true or false, type: boolean}
  tuned: {$ref: "#/$defs/path"}
  trajectories_per_job: {$ref: "#/$defs/trajectories"}
  limits:
    description: a mapping with memory_gb or disk_gb
    type: object
    additionalProperties: false
    properties:
      memory_gb: {$ref: "#/$defs/positive"}
      disk_gb: {$ref: "#/$defs/positive"}
  # These override every chosen experiment.
  filters: {$ref: "#/$defs/filters"}
  members: {$ref: "#/$defs/members"}
  trajectories: {$ref: "#/$defs/trajectories"}
  cycles: {$ref: "#/$defs/cycles"}
  spinup: {$ref: "#/$defs/count"}
  seed: {$ref: "#/$defs/seed"}
  settings: {$ref: "#/$defs/settings"}
  keep: {$ref: "#/$defs/keep"}
  chunk_cycles: {$ref: "#/$defs/cycles"}

$defs:
  name:
    description: a name of up to 64 letters, digits, '_' and '-' that starts with a letter or digit
    type: string
    pattern: '^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$(?!\n)'
  reference:
    description: a name made of letters, digits, '_' and '-', or an import path 'module:Name'
    type: string
    maxLength: 200
    pattern: &reference '^([A-Za-z0-9][A-Za-z0-9_-]{0,63}|[A-Za-z_][A-Za-z0-9_.]*:[A-Za-z_][A-Za-z0-9_]*)$(?!\n)'
  path:
    description: a path without braces or control characters
    type: string
    pattern: '^[^{}\x00-\x1f]{1,1000}$(?!\n)'
  text: {description: text, type: string}
  texts: {description: a list of names, type: array, items: {$ref: "#/$defs/text"}}
  count: {description: a whole number from 0 up, type: integer, minimum: 0}
  positive: {description: a positive number, type: number, exclusiveMinimum: 0}
  seed: {description: a whole number from 0 to 2^63 - 1, type: integer, minimum: 0, maximum: 9223372036854775807}
  cycles: {description: "a whole number from 1 to 10,000,000", type: integer, minimum: 1, maximum: 10000000}
  trajectories: {description: "a whole number from 1 to 10,000", type: integer, minimum: 1, maximum: 10000}
  members:
    description: a list of 1 to 100 different ensemble sizes
    type: array
    items: {description: "a whole number from 2 to 10,000,000", type: integer, minimum: 2, maximum: 10000000}
    minItems: 1
    maxItems: 100
    uniqueItems: true
  filters:
    description: a list of 1 to 100 different filters
    type: array
    items: {$ref: "#/$defs/reference"}
    minItems: 1
    maxItems: 100
    uniqueItems: true
  component:
    description: a name, an import path 'module:Name', or a mapping with `name` and settings
    type: [string, object]
    pattern: *reference
    properties:
      name: {$ref: "#/$defs/reference"}
  keep:
    description: a mapping with trajectories or every
    type: object
    additionalProperties: false
    properties:
      trajectories: {$ref: "#/$defs/count"}
      every: {$ref: "#/$defs/cycles"}
  settings:
    description: a mapping of filters or labels to their settings
    type: object
    propertyNames: {$ref: "#/$defs/reference"}
    additionalProperties:
      description: a mapping of settings to values
      type: object
      properties:
        filter: {$ref: "#/$defs/reference"}
        members: {$ref: "#/$defs/members"}
        trajectories: {$ref: "#/$defs/trajectories"}
        keep: {$ref: "#/$defs/keep"}
        by_members: {$ref: "#/$defs/by_members"}
  by_members:
    description: a mapping of ensemble sizes to settings
    type: object
    propertyNames: {description: an ensemble size, pattern: "^[1-9][0-9]{0,7}$"}
    additionalProperties: {description: a mapping of settings to values, type: object}
  tuned:
    description: a mapping of experiments to filters, and of those to ensemble sizes
    type: object
    additionalProperties:
      description: a mapping of filters to ensemble sizes
      type: object
      additionalProperties: {$ref: "#/$defs/by_members"}

  experiment:
    description: a mapping that defines an experiment
    type: object
    additionalProperties: false
    properties:
      base: {$ref: "#/$defs/name"}
      model: {$ref: "#/$defs/component"}
      interval: {$ref: "#/$defs/positive"}
      warmup: {description: a time from 0 up, type: number, minimum: 0}
      cycles: {$ref: "#/$defs/cycles"}
      spinup: {$ref: "#/$defs/count"}
      observations:
        description: a mapping with an operator and an error, or with a file
        type: object
        additionalProperties: false
        properties:
          operator: {$ref: "#/$defs/component"}
          error: {$ref: "#/$defs/text"}
          scale:
            description: a positive number, or a list with one for each observation
            type: [number, array]
            exclusiveMinimum: 0
            items: {$ref: "#/$defs/positive"}
          file: {$ref: "#/$defs/path"}
          start: {description: a number or a date, type: [number, string]}
          time_unit: {description: "a number, or a length of time such as 6h", type: [number, string], exclusiveMinimum: 0}
          hold_out: {description: a fraction from 0 to below 1, type: number, minimum: 0, exclusiveMaximum: 1}
          truth: {$ref: "#/$defs/path"}
      initial:
        description: "'climatology', or a mapping with a spread or a file"
        type: [string, object]
        pattern: "^climatology$"
        additionalProperties: false
        minProperties: 1
        properties:
          spread: {$ref: "#/$defs/positive"}
          file: {$ref: "#/$defs/path"}
          member_dim: {$ref: "#/$defs/text"}
        dependentRequired: {member_dim: [file]}
      filters: {$ref: "#/$defs/filters"}
      members: {$ref: "#/$defs/members"}
      trajectories: {$ref: "#/$defs/trajectories"}
      seed: {$ref: "#/$defs/seed"}
      settings: {$ref: "#/$defs/settings"}
      keep: {$ref: "#/$defs/keep"}
      chunk_cycles: {$ref: "#/$defs/cycles"}
      half_width: {description: "a positive number, or null for none", type: [number, "null"], exclusiveMinimum: 0}
      tuning:
        description: a mapping with the ranges to search
        type: object
        additionalProperties: false
        required: [ranges]
        properties:
          cycles: {$ref: "#/$defs/cycles"}
          spinup: {$ref: "#/$defs/count"}
          trajectories: {$ref: "#/$defs/trajectories"}
          candidates: {description: "a whole number from 1 to 10,000", type: integer, minimum: 1, maximum: 10000}
          ranges:
            description: a mapping of filters or labels to the settings to search
            type: object
            additionalProperties:
              description: a mapping of settings to their ranges
              type: object
              minProperties: 1
              additionalProperties:
                description: a list of values, or a mapping with from and to
                type: [array, object]
                minItems: 1
                additionalProperties: false
                required: [from, to]
                properties:
                  from: {description: a number, type: number}
                  to: {description: a number, type: number}
                  log: {description: true or false, type: boolean}

  assimilation:
    description: a mapping that defines a single analysis
    type: object
    additionalProperties: false
    properties:
      prior: {$ref: "#/$defs/path"}
      observations: {$ref: "#/$defs/path"}
      truth: {$ref: "#/$defs/path"}
      prepare: {$ref: "#/$defs/reference"}
      with: {description: a mapping of the arguments of `prepare`, type: object}
      filters: {$ref: "#/$defs/filters"}
      settings: {$ref: "#/$defs/settings"}
      half_width: {description: "a positive number, or a length such as 1000km", type: [number, string], exclusiveMinimum: 0}
      bounds:
        description: a mapping of variables to their bounds
        type: object
        additionalProperties:
          description: a list of a lower and an upper bound
          type: array
          minItems: 2
          maxItems: 2
          items: {description: "a number, or null for none", type: [number, "null"]}
      member_dim: {$ref: "#/$defs/text"}
      seed: {$ref: "#/$defs/seed"}
      vertical_half_width: {$ref: "#/$defs/positive"}
      operator: {$ref: "#/$defs/reference"}
      variables: {$ref: "#/$defs/texts"}
      coordinates: {$ref: "#/$defs/texts"}
      rename: {description: a mapping of names, type: object, additionalProperties: {$ref: "#/$defs/text"}}
      period: {description: a mapping of coordinates to lengths, type: object, additionalProperties: {$ref: "#/$defs/positive"}}
      reject_outliers: {$ref: "#/$defs/positive"}
      clip: {description: true or false, type: boolean}
      drop_members: {description: true or false, type: boolean}
      plot: {description: true or false, type: boolean}
