# The refresh as a deployment on a process work pool; docs/operating.md has the steps.
name: mortstats

# The worker's environment has mortstats installed, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $MORTSTATS_WORKSPACE }}"

deployments:
  - name: weekly
    entrypoint: mortstats_flows.schedule.refresh
    description: Fetch from the HMD, then test, select and price.
    schedules:
      - cron: "0 6 * * 1"
        timezone: UTC
    parameters:
      # Populations, thresholds and the notification block come from the workspace's mortstats.toml.
      request:
        workspace: "{{ $MORTSTATS_WORKSPACE }}"
        workers: 2
    work_pool:
      name: mortstats
